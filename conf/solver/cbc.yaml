# @package _global_
# Every model goes through Pyomo to CBC, which must be installed.
solver: cbc
