"""The style of all figures, and the figures that need only plain tables and arrays.

Start with `style.py`, which has the colours, axes and labels that every figure uses. It passes on
the main names of `legends.py`, which measures text and places legends. Each other file draws one
kind of figure from numbers that a higher layer has computed.

All files but `reliability_data.py` import matplotlib, which is slow. So code that does not always
draw imports them inside a function.
"""
