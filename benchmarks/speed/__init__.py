"""The speed study: time and memory, compared with refit loops and other packages."""
