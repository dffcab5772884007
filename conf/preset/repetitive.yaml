# @package _global_
# The standard preset, for text whose sentences are near copies of each other.
defaults:
  - standard
  - plain_repetitive
