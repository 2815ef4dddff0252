"""Systems of ODEs: safe parsing, model files, and the change to transport coordinates."""
