# @package _global_
# Plain Hiero, the baseline of all the papers.
