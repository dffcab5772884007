defaults:
  - dependency
  - _self_

dependency:
  optional: true
