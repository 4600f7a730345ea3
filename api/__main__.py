"""`python -m lifebayes`"""

from lifebayes.cli import main

raise SystemExit(main())
