"""The figures. Matplotlib is optional, and is imported only to draw one."""
