"""The estimators, behind one interface (`base`) and one registry (`registry`)."""
