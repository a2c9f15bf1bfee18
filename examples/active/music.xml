<directory xmlns:axml="urn:xqview:axml">
  <cd><title>Kind of Blue</title><artist>Miles Davis</artist><rating>5</rating></cd>
  <cd>
    <title>Blue Train</title><artist>John Coltrane</artist>
    <axml:call service="rating">Blue Train</axml:call>
  </cd>
  <axml:call service="partner"><genre>jazz</genre></axml:call>
</directory>
