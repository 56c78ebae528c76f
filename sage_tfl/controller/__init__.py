r"""
The design of a controller
"""
