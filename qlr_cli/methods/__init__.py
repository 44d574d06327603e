"""The completion methods. Nothing here touches a file or prints.

Each method is a module of its name, less any hyphen, which holds its `Parameters` and its `Method`
under that name in capitals. `registry` lists the names.
"""
