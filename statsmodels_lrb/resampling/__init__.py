"""The local residual bootstrap of Li, Qin and Li, and the schemes that it is compared with.

Start at `schemes.local_residual`, which follows the paper's Algorithm 1 line by line.
"""
