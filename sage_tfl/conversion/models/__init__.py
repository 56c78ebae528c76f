r"""
Whole models, brought to the form `\dot x = f(x) + g(x) u` or `M(x)\, \dot x = F(x) + B(x)\, u`

- ``affine`` -- the coefficients of an expression in the inputs, or in the rates
- ``from_fields`` -- a model that is given by `f` and `g`
- ``from_equations`` -- one that is given by equations in which the inputs appear
"""
