from smlp_graph.cli import main

main()
