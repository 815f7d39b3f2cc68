"""How a result was made, and making it again: on a cluster, uncut, or as an operator."""
