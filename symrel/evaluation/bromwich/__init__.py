"""The Bromwich integral of a Laplace transform, as a Fourier series along a line.

`structure` reads a transform's delays, `places` locates a point among their sums, and `image` evaluates the transform.
`reach` says how far up the line to look, and `tilt` where to put the line. `lines` and `ball_lines` hold the sums,
`in_doubles` and `in_balls` drive them, and `corners` sharpens a jump or kink.
"""
