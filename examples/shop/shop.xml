<shop>
  <books>
    <book id="b1" price="12.50" stock="3"><title>Middlemarch</title></book>
    <book id="b2" price="8.00" stock="1"><title>Kim</title></book>
    <book id="b3" price="9.75" stock="0"><title>Emma</title></book>
  </books>
  <sales>
    <sale book="b1" copies="2"/>
    <sale book="b3" copies="1"/>
  </sales>
  <notice>Closed on Sundays</notice>
</shop>
