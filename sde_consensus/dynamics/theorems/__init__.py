"""The Lyapunov functions and the rates of EPISMD and ISMD, which those dynamics offer through `theory`."""
