# @package _global_
# Hiero alone, and whatever else the command names.
