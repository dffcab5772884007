title: Dependency-based reordering (Kazemi et al., 2015)
systems:
  hiero: {settings: []}
  swap_glue: {settings: [system=hpb_swap_glue]}
  hd_wos:
    settings:
      - reordering=[dependency]
      - reordering.dependency.pairs=hd
      - reordering.dependency.word_forms=false
  hd_ws:
    settings:
      - reordering=[dependency]
      - reordering.dependency.pairs=hd
      - reordering.dependency.word_forms=true
  dd_wos:
    settings:
      - reordering=[dependency]
      - reordering.dependency.pairs=dd
      - reordering.dependency.word_forms=false
  dd_ws:
    settings:
      - reordering=[dependency]
      - reordering.dependency.pairs=dd
      - reordering.dependency.word_forms=true
  all_wos:
    settings:
      - reordering=[dependency]
      - reordering.dependency.pairs=all
      - reordering.dependency.word_forms=false
  all_ws:
    settings:
      - reordering=[dependency]
      - reordering.dependency.pairs=all
      - reordering.dependency.word_forms=true
