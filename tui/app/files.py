"""Export and open."""


def export(shell):
    pass


def open_file(shell):
    pass


def commands(shell):
    return ()
