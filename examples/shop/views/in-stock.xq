(: A filter: the books that can be bought now. :)
<ul>{
  for $book in /shop/books/book
  where $book/@stock > 0
  return <li data-price="{ $book/@price }">{ $book/title/text() }</li>
}</ul>
