from proofs.command import main

raise SystemExit(main())
