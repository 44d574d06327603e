"""Fill the holes of a clip, from the frames that show their ground: the scene that they hide.

`holes` finds them, and `filling` runs the steps: `tracking` follows the scene, `offers` checks and
blends what other frames show, and `unseen` fills what none shows.

A picture here is (rows, columns, bands), float32 in 0..255, and a clip has its frames first. Places
and shifts are (down, across), in pixels.
"""

SURROUND = 96  # pixels around a hole, in which the scene is followed and its ground looked for
