# Run the trials one by one in this process, where a debugger or a profiler sees them.
enabled: false
address: null
