"""The ``voi-gym`` command, one file for each of its subcommands."""
