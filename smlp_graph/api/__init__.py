"""The library's face: it joins files, the database and the forecasters."""
