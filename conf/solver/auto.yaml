# @package _global_
# The compiled exact search, then Pyomo and HiGHS for what it cannot prove within its budget.
solver: auto
