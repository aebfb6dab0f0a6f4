# @package _global_
# The compiled search alone. When its budget ends, it keeps the best embedding found.
solver: search
