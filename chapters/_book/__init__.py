"""The scripts and Sphinx hooks that turn the chapters into a site and a PDF."""
