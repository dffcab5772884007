title: Word-based reordering (Hayashi et al., 2010)
systems:
  hiero: {settings: []}
  preorder: {settings: ["reordering=[preorder]"], paper: "-10.77"}
  move_to_front:
    settings:
      - reordering=[linear_order]
      - reordering.linear_order.examples=all
      - reordering.linear_order.unaligned=move_to_front
    paper: "+0.76"
  attach:
    settings:
      - reordering=[linear_order]
      - reordering.linear_order.examples=all
      - reordering.linear_order.unaligned=attach
    paper: "+1.16"
