r"""
The motion on the target
"""
