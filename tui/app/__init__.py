"""The terminal app. It holds no numerics: it calls the library and shows what comes back."""
