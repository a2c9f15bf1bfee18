(: A join, a sum and a sort: the books by copies sold. :)
<ol>{
  for $book in /shop/books/book
  let $sold := sum(/shop/sales/sale[@book = $book/@id]/@copies)
  order by $sold descending
  return <li sold="{ $sold }">{ $book/title/text() }</li>
}</ol>
