"""The record, the exhibits and the page of a planned test."""
