from slpm._cli import main

raise SystemExit(main())
