"""Reading a booster's rounds: choosing their number by one fold's learning curve.

A setting holds `Unread` in place of the number. A worker's fit of such a setting gives
a `Reading`, of which the `RoundsReviewer` makes an ordinary setting.
"""
