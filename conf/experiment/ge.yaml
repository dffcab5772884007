title: Reordering modules (Ge, Ittycheriah and Papineni)
systems:
  monotone:
    settings: [search=left_to_right, "search.modules=[]"]
  skip_1_2:
    settings: [search=left_to_right, "search.modules=[skip]", search.skip.words=1, search.skip.window=2]
    paper: +0.0 to +0.4
  skip_2_3:
    settings: [search=left_to_right, "search.modules=[skip]", search.skip.words=2, search.skip.window=3]
    paper: +0.4 to +0.6
  skip_3_4:
    settings: [search=left_to_right, "search.modules=[skip]", search.skip.words=3, search.skip.window=4]
    paper: +0.6 to +0.9
  skip_4_5:
    settings: [search=left_to_right, "search.modules=[skip]", search.skip.words=4, search.skip.window=5]
    paper: +0.2 to +0.7
  pos:
    settings: [search=left_to_right, "search.modules=[pos]"]
    paper: +1.6 to +2.5
  parse:
    settings: [search=left_to_right, "search.modules=[parse]"]
    paper: +2.3 to +4.1
  hiero:
    settings: [search=left_to_right, "search.modules=[hiero]"]
  skip_hiero:
    settings: [search=left_to_right, "search.modules=[skip,hiero]"]
  skip_pos_hiero:
    settings: [search=left_to_right, "search.modules=[skip,pos,hiero]"]
  skip_pos_hiero_parse:
    settings: [search=left_to_right, "search.modules=[skip,pos,hiero,parse]"]
