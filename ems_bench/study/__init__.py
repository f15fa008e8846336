"""Studies: sites × policies × settings × days, with paired statistics and a report."""
