"""What every other folder uses: errors, arguments, numerals, tables and files."""
