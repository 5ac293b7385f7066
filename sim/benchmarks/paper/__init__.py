"""The figures and tables of Lipor et al., "Distance-Penalized Active Learning Using Quantile Search"."""
