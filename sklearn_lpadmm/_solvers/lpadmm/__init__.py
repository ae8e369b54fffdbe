"""LPADMM: the splitting of Wang and Shroff (2017), with Halpern restarts."""
