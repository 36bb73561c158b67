# Your own analysis: a Python file, given as method.path.
_target_: daexp.methods.python.PythonMethod
members: 40
