"""Every option, declared once with its type, default and help.

The command line, the settings file, the page's forms and run.json are all made from these declarations.
To add an option, declare it here, give the public function a parameter of the same name, and use it.
Nothing in this package imports a heavy library, so that the help comes fast.
"""
