"""The library's face: it joins readers, store and analytics."""
