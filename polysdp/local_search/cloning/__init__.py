"""Search that eliminates the clones of a small core: by choosing each one's cheaper value when
they are two-valued, and by variable projection when they are continuous.
"""
