package later;

import javacard.framework.APDU;
import javacard.framework.Applet;
import javacard.security.KeyBuilder;
import javacard.security.NamedParameterSpec;
import javacard.security.XECKey;

/** Uses what came with Java Card 3.1, and has a static resource. */
public class Later extends Applet {
    public static void install(byte[] parameters, short offset, byte length) {
        new Later().register();
    }

    public void process(APDU apdu) {
        NamedParameterSpec curve = NamedParameterSpec.getInstance(NamedParameterSpec.X25519);
        ((XECKey) KeyBuilder.buildXECKey(curve, KeyBuilder.ATTR_PUBLIC, false)).getEncodingLength();
    }
}
