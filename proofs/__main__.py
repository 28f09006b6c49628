from proofs.frontend.command import main

raise SystemExit(main())
