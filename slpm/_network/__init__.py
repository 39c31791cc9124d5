"""From any object that holds a network to checked weights with labels, and their kind."""
