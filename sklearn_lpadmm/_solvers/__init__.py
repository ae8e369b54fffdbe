"""The iterative methods. A solver knows no model, and never decides when to stop."""
