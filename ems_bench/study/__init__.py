"""Studies: sites × policies × settings × days, with paired statistics."""
