<Shelves>
  <Shelf nr="2">
    <Book id="gilded"><Author>Mark Twain</Author><Author>Charles Warner</Author><Title>The Gilded Age</Title></Book>
    <Book id="persuasion"><Author>Jane Austen</Author><Title>Persuasion</Title></Book>
  </Shelf>
</Shelves>
