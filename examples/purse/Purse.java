package purse;

import javacard.framework.APDU;
import javacard.framework.Applet;
import javacard.framework.ISO7816;
import javacard.framework.ISOException;
import javacard.framework.JCSystem;
import javacard.framework.Util;

/**
 * Keeps 100 units in two pockets. SAVE moves P1 units from the cash to the savings, and SPEND moves them
 * back. READ gives both pockets, which always add up to 100.
 *
 * It has one bug, which only tearing finds: SAVE lacks the transaction that SPEND has.
 */
public class Purse extends Applet {
    private static final byte SAVE = 0x20;
    private static final byte SPEND = 0x22;
    private static final byte READ = 0x24;

    private short cash = 100;
    private short savings;

    public static void install(byte[] parameters, short offset, byte size) {
        new Purse().register(parameters, (short) (offset + 1), parameters[offset]);
    }

    public void process(APDU apdu) {
        if (selectingApplet()) {
            return;
        }
        byte[] buffer = apdu.getBuffer();
        short amount = (short) (buffer[ISO7816.OFFSET_P1] & 0xFF);
        switch (buffer[ISO7816.OFFSET_INS]) {
            case SAVE:
                save(amount);
                break;
            case SPEND:
                spend(amount);
                break;
            case READ:
                Util.setShort(buffer, (short) 0, cash);
                Util.setShort(buffer, (short) 2, savings);
                apdu.setOutgoingAndSend((short) 0, (short) 4);
                break;
            default:
                ISOException.throwIt(ISO7816.SW_INS_NOT_SUPPORTED);
        }
    }

    private void save(short amount) {
        require(amount <= cash);
        cash -= amount;
        savings += amount;
    }

    private void spend(short amount) {
        require(amount <= savings);
        JCSystem.beginTransaction();
        savings -= amount;
        cash += amount;
        JCSystem.commitTransaction();
    }

    private static void require(boolean isCovered) {
        if (!isCovered) {
            ISOException.throwIt(ISO7816.SW_CONDITIONS_NOT_SATISFIED);
        }
    }
}
