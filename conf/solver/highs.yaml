# @package _global_
# Every model goes through Pyomo to HiGHS. This is the paper's method, and much slower.
solver: highs
