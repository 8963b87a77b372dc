"""What wraps a whole function: compilers, devices, units and labels. Start at `decorators`.

The function itself gets plain numbers, and numbered axes.
"""
