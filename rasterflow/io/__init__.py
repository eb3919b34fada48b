"""Sources and sinks: files, arrays and sensor products in; files and arrays out."""
