"""What all solvers share: scaling, working sets, certificates, polish and budgets."""
