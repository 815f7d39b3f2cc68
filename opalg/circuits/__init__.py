"""The spectra of nodes, capacitance networks and normal modes. It knows no pass."""
