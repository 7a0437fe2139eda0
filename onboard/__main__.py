from onboard.program import main

raise SystemExit(main())
