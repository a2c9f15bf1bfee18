<Library>
  <Shelf nr="1">
    <Book id="emma"><Author>Jane Austen</Author><Title>Emma</Title></Book>
    <Book id="ballads"><Author>William Wordsworth</Author><Author>Samuel Coleridge</Author><Title>Lyrical Ballads</Title></Book>
  </Shelf>
  <AuthorIndex>
    <AuthorEntry><Name>Jane Austen</Name><PubsCount>1</PubsCount><Pub ref="emma"/></AuthorEntry>
    <AuthorEntry><Name>William Wordsworth</Name><PubsCount>1</PubsCount><Pub ref="ballads"/></AuthorEntry>
    <AuthorEntry><Name>Samuel Coleridge</Name><PubsCount>1</PubsCount><Pub ref="ballads"/></AuthorEntry>
  </AuthorIndex>
</Library>
