"""The likelihood of one series, for many parameter vectors at once; a module a method."""
