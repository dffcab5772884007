title: Dependency-based reordering (Kazemi et al., 2015)
systems:
  hiero: {settings: []}
  swap_glue: {settings: [system=hpb_swap_glue], paper: "+0.04"}
  hd_wos:
    settings:
      - reordering=[dependency]
      - reordering.dependency.subtrees=false
      - reordering.dependency.pairs=hd
      - reordering.dependency.word_forms=false
    paper: "+0.12"
  hd_ws:
    settings:
      - reordering=[dependency]
      - reordering.dependency.subtrees=false
      - reordering.dependency.pairs=hd
      - reordering.dependency.word_forms=true
    paper: "+0.12"
  dd_wos:
    settings:
      - reordering=[dependency]
      - reordering.dependency.subtrees=false
      - reordering.dependency.pairs=dd
      - reordering.dependency.word_forms=false
    paper: "+0.14"
  dd_ws:
    settings:
      - reordering=[dependency]
      - reordering.dependency.subtrees=false
      - reordering.dependency.pairs=dd
      - reordering.dependency.word_forms=true
    paper: "+0.78"
  all_wos:
    settings:
      - reordering=[dependency]
      - reordering.dependency.subtrees=false
      - reordering.dependency.pairs=all
      - reordering.dependency.word_forms=false
    paper: "-0.29"
  all_ws:
    settings:
      - reordering=[dependency]
      - reordering.dependency.subtrees=false
      - reordering.dependency.pairs=all
      - reordering.dependency.word_forms=true
    paper: "+0.08"
