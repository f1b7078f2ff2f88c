package modern;

import javacard.framework.APDU;
import javacard.framework.Applet;
import javacard.framework.OwnerPIN;
import javacard.security.MessageDigest;
import javacardx.crypto.Cipher;
import shapes.Shape;

/** Uses nothing that came after Java Card 3.0.5. */
public class Modern extends Applet {
    interface Counted {
        byte count();
    }

    static class Square extends Shape implements Counted {
        public byte corners() { return 4; }
        public byte count() { return 7; }
    }

    static class Pin extends OwnerPIN {
        Pin() { super((byte) 3, (byte) 8); }
        public byte getTriesRemaining() { return (byte) (super.getTriesRemaining() + 2); }
    }

    private final Square square = new Square();
    private final OwnerPIN pin = new Pin();
    private final MessageDigest digest = MessageDigest.getInstance(MessageDigest.ALG_SHA_256, false);
    private final Cipher cipher = Cipher.getInstance(Cipher.ALG_AES_BLOCK_128_CBC_NOPAD, false);

    public static void install(byte[] parameters, short offset, byte length) {
        new Modern().register();
    }

    public void process(APDU apdu) {
        if (selectingApplet()) return;
        byte[] buffer = apdu.getBuffer();
        short length = digest.doFinal(buffer, (short) 5, apdu.setIncomingAndReceive(), buffer, (short) 5);
        buffer[0] = square.describe();
        buffer[1] = square.count();
        buffer[2] = ((Counted) square).count();
        buffer[3] = pin.getTriesRemaining();
        buffer[4] = cipher.getAlgorithm();
        apdu.setOutgoingAndSend((short) 0, (short) (5 + length));
    }
}
