"""Binary cloning: a small core of variables, and one copy of it for each of many others.

Finding the split, and the block scaling that makes its relaxation converge.
"""
