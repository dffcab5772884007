"""Jobs side by side, past the interpreter lock, while one thread keeps a GPU busy.

    the caller    cuts jobs, answers their questions on the device, and collects their results
    a lane        a thread of the caller's process, which sees one job through
    a worker      a process, to which a lane hands its job if one is ready

Workers start once there has been enough work to pay for them. Until then, and wherever they cannot
start, lanes do the jobs themselves. So no result depends on them.
"""
