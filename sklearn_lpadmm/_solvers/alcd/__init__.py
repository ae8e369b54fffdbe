"""Augmented Lagrangian coordinate descent (Yen, Zhong, Hsieh, Ravikumar and Dhillon 2015)."""
