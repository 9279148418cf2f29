"""The user's own statistics: functions of a traced run, which travel to the workers."""
