"""minimise f(x) subject to ‖Ax − b‖ ≤ radius, where f is a weighted L1 norm, perhaps with x ≥ 0.

A ball is not a constraint of an LP or a QP, so the answer is assembled from solves of those.
"""
