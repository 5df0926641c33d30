"""The record and the tables of one study, and the page and the figures that are made from them."""
