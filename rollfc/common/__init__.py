"""The basics that the other packages share. It imports none of them.

Start with `errors` (exceptions and warnings), `checks` (of arguments) and `types` (of the public
signatures). The other files can be read by topic:

- Time: `calendar` says which days a row covers, `spacing` finds the calendar of some dates,
  `freq_codes` reads the option `freq`, and `retail_months` has the 4-4-5 calendars.
- Series: `series_keys` matches other tables with the data's series, `hierarchy` says which series
  are sums of others, and `mixture` is the value of a category in such a sum.
- Files: `locations` treats paths and URLs alike, `whole_files` writes a file whole or not at all,
  and `provenance` tells the user's code from installed code.
- Small tools: `arrays`, `pieces`, `typeset` and `test_result`.
"""
