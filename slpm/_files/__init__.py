"""From a file to an object that holds a network: a module a format."""
