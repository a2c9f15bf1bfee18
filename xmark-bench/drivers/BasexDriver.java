import java.io.BufferedOutputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import org.basex.core.Context;
import org.basex.core.cmd.CreateDB;
import org.basex.core.cmd.Set;
import org.basex.core.cmd.XQuery;

/** Runs queries and updates on one main-memory BaseX database. The protocol is described in src/peer.rs. */
public final class BasexDriver {
  private static final DataOutputStream OUT = new DataOutputStream(new BufferedOutputStream(System.out));

  public static void main(String[] args) throws IOException {
    Context context = new Context();
    new Set("CHOP", false).execute(context);
    new Set("MAINMEM", true).execute(context);
    new Set("UPDINDEX", true).execute(context);
    new Set("SERIALIZER", "indent=no").execute(context);
    long start = System.nanoTime();
    new CreateDB("auction", args[0]).execute(context);
    reply(System.nanoTime() - start, ("BaseX " + org.basex.util.Prop.VERSION).getBytes(StandardCharsets.UTF_8));

    DataInputStream in = new DataInputStream(System.in);
    while (true) {
      String text = new String(in.readNBytes(in.readInt()), StandardCharsets.UTF_8);
      ByteArrayOutputStream result = new ByteArrayOutputStream();
      try {
        start = System.nanoTime();
        new XQuery(text).execute(context, result);
        reply(System.nanoTime() - start, result.toByteArray());
      } catch (IOException error) {
        reply(-1, String.valueOf(error.getMessage()).getBytes(StandardCharsets.UTF_8));
      }
    }
  }

  private static void reply(long nanoseconds, byte[] body) throws IOException {
    OUT.writeLong(nanoseconds);
    OUT.writeInt(body.length);
    OUT.write(body);
    OUT.flush();
  }
}
